# tepdist on Kubernetes, with KubeRay 1.6 or later. Build cluster/Dockerfile, put its name in both `image` lines, then:
#
#   kubectl apply -f cluster/rayjob.yaml
#
# The run folder is on a volume that only the head mounts. Whenever the job starts again it resumes that run, with its
# time limit afresh:
#
# - If the head is lost, KubeRay replaces its pod and, in HTTPMode, submits the job again to the same cluster. That does
#   not count towards backoffLimit, and goes on for as long as heads are lost; activeDeadlineSeconds would end it.
# - If the run fails, even with a plan, or ends with no plan and no proof, the job fails. KubeRay tries again on a new
#   cluster, up to backoffLimit times.
# - A study that is proved infeasible has its answer, so the job succeeds and is not tried again. `tepdist status` on the
#   run folder tells it from a plan.
#
# There is no autoscaler: for another number of workers, change replicas, minReplicas and maxReplicas together.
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
    then tepdist resume /runs/p1 --address auto;
    else tepdist solve northeast87-p1 --redispatch --time-limit 8h --out /runs/p1 --address auto; fi;
    code=$?;
    case $(tepdist status /runs/p1 --json) in
    *\"status\":\ \"failed\"*) exit 3;;
    *\"status\":\ \"infeasible\"*) exit 0;;
    *) exit $code;; esac'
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
              image: REGISTRY/tepdist:0.2.0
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
        minReplicas: 4
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: REGISTRY/tepdist:0.2.0
                resources:
                  requests: { cpu: "8", memory: 8Gi }
                  limits: { cpu: "8", memory: 8Gi }
