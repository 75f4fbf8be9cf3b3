# tepdist on Kubernetes, with KubeRay 1.6 or later. Build cluster/Dockerfile, put its name in both `image` lines, then:
#
#   kubectl apply -f cluster/rayjob.yaml
#
# The run folder is on a volume that only the head mounts. If the head is lost, KubeRay retries on a new cluster, and
# the run resumes.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: tepdist-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 1Gi
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: tepdist
spec:
  entrypoint: >-
    bash -c 'if test -e /runs/p1/run.json;
    then exec tepdist resume /runs/p1 --address auto;
    else exec tepdist solve northeast87-p1 --redispatch --time-limit 8h --out /runs/p1 --address auto; fi'
  submissionMode: HTTPMode # the entrypoint reaches Ray as it is, with no second shell to quote it for
  backoffLimit: 5
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # the head's cores are for the driver and the actor
      template:
        spec:
          securityContext:
            fsGroup: 1000
          containers:
            - name: head
              image: REGISTRY/tepdist:0.1.0
              resources:
                requests: { cpu: "2", memory: 4Gi }
                limits: { cpu: "2", memory: 4Gi }
              volumeMounts:
                - { name: runs, mountPath: /runs }
          volumes:
            - name: runs
              persistentVolumeClaim:
                claimName: tepdist-runs
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 0
        maxReplicas: 64
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: REGISTRY/tepdist:0.1.0
                resources:
                  requests: { cpu: "8", memory: 8Gi }
                  limits: { cpu: "8", memory: 8Gi }
